// A cylinder of diameter 1 at (8, 8), in a box of 32 by 16.
// gmsh -2 cross-flow.geo

centreX = 8; centreY = 8;
radii[] = {0.5, 0.58, 0.71, 0.92};
xs[] = {0, 3, 5, 6.1, 6.75, 7.15, 7.55, 8, 8.45, 8.85, 9.25, 9.7, 10.2, 10.8, 11.5, 12.3, 13.2, 14.3, 15.6, 17.2, 19.2, 21.6, 24.5, 28, 32};
For i In {0 : #xs[] - 1}
  spread[i] = 0;
EndFor
ys[] = {0, 3, 5, 6.1, 6.75, 7.15, 7.55, 8, 8.45, 8.85, 9.25, 9.9, 11, 13, 16};
frontYs[] = ys[];
boxLeft = 4; boxRight = 10; boxBottom = 4; boxTop = 10;
angles[] = {-45 : 300 : 15};
beamBottom = 0; beamTop = 0; beamEnd = 0;

Include "cylinder-grid.geo";
