"""Reaching S3, Google Cloud Storage and Azure. Importing this loads no cloud library."""
