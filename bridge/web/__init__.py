"""The local page: a server over the same calls as the CLI, and the modules in `page/`."""
