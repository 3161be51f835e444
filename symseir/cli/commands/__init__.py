"""One module for each command. The command is the function with the module's name."""
