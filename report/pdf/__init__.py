"""HTML becomes a tagged PDF/A-3 that people can sign."""

from .pango import pango_install_command

__all__ = ["pango_install_command"]
