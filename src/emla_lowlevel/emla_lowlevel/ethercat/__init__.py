"""The EtherCAT master: profiles, bus files, start-up and the cyclic exchange."""
