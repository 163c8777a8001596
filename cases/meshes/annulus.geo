// The fluid between a cylinder of radius 1 and a wall of radius 2, with thin cells at both.
// gmsh -2 annulus.geo

Point(1) = {0, 0, 0};
For k In {0 : 3}
  Point(10 + k) = {Cos(k * Pi / 2), Sin(k * Pi / 2), 0};
  Point(20 + k) = {2 * Cos(k * Pi / 2), 2 * Sin(k * Pi / 2), 0};
  Line(30 + k) = {10 + k, 20 + k};
EndFor
For k In {0 : 3}
  next = (k + 1) % 4;
  Circle(10 + k) = {10 + k, 1, 10 + next};
  Circle(20 + k) = {20 + k, 1, 20 + next};
  Curve Loop(1 + k) = {30 + k, 20 + k, -(30 + next), -(10 + k)};
  Plane Surface(1 + k) = {1 + k};
EndFor
Transfinite Curve{10 : 13, 20 : 23} = 5;
Transfinite Curve{30 : 33} = 9 Using Bump 0.12;
Transfinite Surface{1 : 4};
Recombine Surface{1 : 4};

Physical Surface("fluid", 1) = {1 : 4};
Physical Curve("body", 2) = {10 : 13};
Physical Curve("wall", 3) = {20 : 23};

Mesh.ElementOrder = 2;
Mesh.SecondOrderIncomplete = 0;
Mesh.MshFileVersion = 2.2;
