"""From arguments to a checked plan: composition, settings, the catalog and the check of assumptions."""
