"""Reports: single HTML files with inline SVG, no script and no link to anything outside."""
