"""The Shiny app: a folder for each page, over the parts that the pages share."""

import sys

if sys.platform == "emscripten":
    from js import BroadcastChannel

    # Tells static/splash.html that the downloads are over, and the app's own imports have begun.
    BroadcastChannel.new("trialfill-starting").postMessage("")
