// Turek and Hron's flag behind a cylinder, in metres, graded for the flow at Re = 200.
// gmsh -2 turek-graded.geo
//
// The sizes follow from the flow's own lengths. The cylinder's boundary layer, D / sqrt(Re), and the Stokes layer of
// the swinging flag, sqrt(2 nu / omega), are both about 7 mm thick. Cells at those walls and at the tip's corners are
// under twice that, so that one refinement puts a cell inside the layer. They grow by about a half from one to
// the next. Where the shear layers roll up, within a diameter of the axis and up to the tip, they stop at a third of the
// diameter.

centreX = 0.2; centreY = 0.2;
radii[] = {0.05, 0.062, 0.08};
xs[] = {0, 0.06, 0.105, 0.145, 0.185, 0.228, 0.271, 0.315, 0.348, 0.381, 0.414, 0.447, 0.48, 0.513, 0.543, 0.568, 0.587,
        0.6, 0.613, 0.633, 0.663, 0.708, 0.776, 0.878, 1.03, 1.26, 1.6, 2.03, 2.5};
spread[] = {0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0,
            0, 0.01, 0.04, 0.1, 0.2, 0.38, 0.62, 0.86, 1, 1, 1, 1};
ys[] = {0, 0.045, 0.095, 0.128, 0.157, 0.177, 0.19, 0.2, 0.21, 0.223, 0.243, 0.272, 0.305, 0.36, 0.41};
frontYs[] = {0, 0.045, 0.095, 0.116, 0.137, 0.158, 0.179, 0.2, 0.221, 0.242, 0.263, 0.284, 0.305, 0.36, 0.41};
boxLeft = 2; boxRight = 7; boxBottom = 2; boxTop = 12;
root = Asin(0.01 / 0.05) * 180 / Pi;
angles[] = {-50, -39, -29, -20, -root, 0, root, 20, 29, 39, 50, 66, 82, 98, 114,
            130, 140, 150, 160, 170, 180, 190, 200, 210, 220, 230, 246, 262, 278, 294};
beamBottom = 6; beamTop = 8; beamEnd = 17;

Include "cylinder-grid.geo";
