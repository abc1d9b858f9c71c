"""Evidence that wraps another and changes some of its bounds. stack.py puts the layers together."""
