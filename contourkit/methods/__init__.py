"""One module per way of fitting, the table that lists them, and the result they share."""
