"""One reader for each format of file, and one for pandas frames."""
