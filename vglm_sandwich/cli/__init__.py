"""The vglm-sandwich command reads its options, calls the library and writes a report."""
