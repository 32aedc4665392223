"""A download, on either version of Shiny."""

from shiny import render

# Shiny 1.8 renamed this; shinylive still has 1.7.
render_download = getattr(render, "download_button", render.download)
