"""Prints, as JSON, what VTK's own readers find in the files named on the command line."""

import json
import sys

try:
    from vtkmodules.vtkCommonCore import reference, vtkVersion
    from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
    from vtkmodules.vtkIOXML import vtkXMLPUnstructuredGridReader, vtkXMLUnstructuredGridReader
except ImportError:
    sys.exit(77)


def position(cell, point):
    """Where VTK's own shape functions put a point of the reference cell."""
    found = [0.0] * 3
    cell.EvaluateLocation(reference(0), point, found, [0.0] * cell.GetNumberOfPoints())
    return found


def affine_measure(cell):
    """The signed measure of a cell whose map is affine, which `bend` vouches for."""
    origin = position(cell, [0.0, 0.0, 0.0])
    a, b, c = ([p - o for p, o in zip(position(cell, axis), origin)] for axis in ([1, 0, 0], [0, 1, 0], [0, 0, 1]))
    if cell.GetCellDimension() == 2:
        c = [0.0, 0.0, 1.0]
    determinant = sum(a[i] * (b[i - 2] * c[i - 1] - b[i - 1] * c[i - 2]) for i in range(3))
    return determinant / {22: 2, 28: 1, 24: 6, 29: 1, 32: 2}[cell.GetCellType()]


def measures(grid):
    """Each cell's area or signed volume. Older size filters are wrong for types 29 and 32."""
    cells = range(grid.GetNumberOfCells())
    if (vtkVersion.GetVTKMajorVersion(), vtkVersion.GetVTKMinorVersion()) < (9, 7):
        return [affine_measure(grid.GetCell(c)) for c in cells]
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    array = sizes.GetOutput().GetCellData().GetArray("Volume" if grid.GetCell(0).GetCellDimension() == 3 else "Area")
    return [array.GetValue(c) for c in cells]


def bend(cell):
    """How far VTK's map of a cell is from affine. A node in the wrong place bends it."""
    first, middle, last = (position(cell, p) for p in ([0.03, 0.11, 0.29], [0.2, 0.17, 0.18], [0.37, 0.23, 0.07]))
    return max(abs(a - 2 * b + c) for a, b, c in zip(first, middle, last))


def describe(path):
    reader = vtkXMLPUnstructuredGridReader() if path.endswith(".pvtu") else vtkXMLUnstructuredGridReader()
    reader.SetFileName(path)
    reader.Update()
    grid = reader.GetOutput()
    cells = range(grid.GetNumberOfCells())
    values, region = grid.GetPointData().GetArray("position"), grid.GetCellData().GetArray("region")
    return {
        "types": sorted({grid.GetCellType(c) for c in cells}),
        "measure": sum(measures(grid)),
        "solid": sum(size for c, size in enumerate(measures(grid)) if region.GetValue(c) == 1),
        "bend": max(bend(grid.GetCell(c)) for c in cells),
        "arraysMatch": all(values.GetTuple(p) == grid.GetPoint(p) for p in range(grid.GetNumberOfPoints())),
    }


print(json.dumps([describe(path) for path in sys.argv[1:]]))
