"""What nbdev and Quarto need from us to build the site. Their settings are in nbs/_quarto.yml."""
