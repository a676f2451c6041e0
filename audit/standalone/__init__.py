"""Second implementations of the verifier. Each is one script that needs only Python."""
