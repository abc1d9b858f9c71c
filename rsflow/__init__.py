from .errors import RsflowError, require, unknown

__version__ = "0.1.0"
