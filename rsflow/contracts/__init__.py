"""What plugins see: the four stages, their declarations, and a rule's statistics and verbs."""
