"""The command line. Its modules import engines only when a command runs, so help is quick."""
