"""EtherCAT slaves in software, with the plant behind them. They share no protocol code with the master."""
