"""The third step: from a frame and its layout to each system's runs, for all the metrics at once."""
