"""Config, storage and the command line: these know files, and no physics."""
