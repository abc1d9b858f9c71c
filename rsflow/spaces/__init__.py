"""The designs that factors and rules allow: counting, drawing and stepping through them, with no list."""
