"""The pages and the folders that runs, replays and experiments leave."""
