"""The subcommands of `cec`. Each module has `add_arguments` and `run`."""
