"""Self-consistent triaxial galaxy models from distribution functions of the actions.

After Sanders & Evans (2015). G = 1. The exported names are listed in `__init__.pyi`, and each is
imported on first use, which keeps start-up short.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
