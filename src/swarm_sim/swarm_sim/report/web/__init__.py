"""The page's HTML, style and scripts. This file makes every installer ship them."""
