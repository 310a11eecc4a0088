// The T of PFHub's benchmark 1c. gmsh -2 -bin pfhub_t.geo makes the mesh.
SetFactory("OpenCASCADE");
Rectangle(1) = {0, 0, 0, 20, 100};
Rectangle(2) = {-40, 100, 0, 100, 20};
BooleanUnion{Surface{1}; Delete;}{Surface{2}; Delete;}
Physical Surface(1) = Surface{:};
MeshSize{:} = 1;
