# GSP: rounds of screening and then Rinott, for a selection within delta among very many.
# Keys and defaults: rsflow list gsp
base: gsp
