"""The `bmv2` and `mininet` engines: real hosts and veth links in Mininet, and one process per switch."""
