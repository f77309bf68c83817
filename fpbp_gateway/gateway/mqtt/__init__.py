"""The broker: where it is, its topics, the connection to it, and the embedded one."""
