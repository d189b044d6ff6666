"""The command line: one thin module per command, over the public interface."""
