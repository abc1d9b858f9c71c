"""Evidence that wraps another and changes some of its bounds. interface.py puts the layers together."""
