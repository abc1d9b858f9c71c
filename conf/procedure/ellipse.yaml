# Procedure E: compare systems three at a time, within an ellipse.
# Keys and defaults: rsflow list ellipse
base: ellipse
