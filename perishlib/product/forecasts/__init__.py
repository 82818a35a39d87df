"""Orders that follow the user's own forecast of demand, with no new search.

`matching` finds each product's forecast in a file, and `outlook` lays it over the fitted demand.
`cover` finds the days that an order is for. `adjusting` then works out the order, by `levels` or,
for goods that never outlast the next delivery, by `newsvendor`. `wording` says what changed.
"""
