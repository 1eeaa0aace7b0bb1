"""The values of the lines on the rows, and the products that regressions need of them."""
