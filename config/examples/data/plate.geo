// The source of plate.msh: gmsh -2 plate.geo
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 2, 1};
Disk(2) = {0.6, 0.4, 0, 0.2};
BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};
Physical Surface("fluid") = {3};
Physical Curve("walls") = {Boundary{Surface{3};}};
MeshSize{PointsOf{Surface{3};}} = 0.08;
