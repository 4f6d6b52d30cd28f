"""What every command needs of the machine: its terminal, its event loop and its small text files."""
