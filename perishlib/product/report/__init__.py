"""One product's report: its numbers, words and figures, and the page that holds them."""

#: The media type of the output in which scenario.ipynb records its parameters and its result.
RECORD_TYPE = "application/vnd.perishlib.record+json"
