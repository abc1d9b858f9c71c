# Dudewicz and Dalal's two stages, on replications or on one long run a system.
# Keys and defaults: rsflow list dudewicz_dalal
base: dudewicz_dalal
