"""What a mesh must resolve whatever the solution does: narrow data, and corners."""
