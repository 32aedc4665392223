"""The Shiny app: a folder for each page, over the parts that the pages share."""
