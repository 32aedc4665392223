"""The frame around the pages: the workspace that they share, uploads, and the plan loader."""
