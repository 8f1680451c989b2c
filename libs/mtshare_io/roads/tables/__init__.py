"""Ready-made graphs: node and edge tables, GraphML, and lines in shapefiles."""
