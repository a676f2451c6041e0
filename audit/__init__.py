"""Verification, bundles, and a stand-alone verifier for each format."""
