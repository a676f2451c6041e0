"""From a randomized experiment to a sealed report. `__init__.pyi` lists the public names."""

import lazy_loader

# Each is loaded on first use, so that `import trialseal` and `--help` stay quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
