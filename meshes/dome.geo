// A box over a round hill, the cap of a sphere, in metres. It is periodic in x and y, and its
// tetrahedra curve to follow the hill.

SetFactory("OpenCASCADE");
DefineConstant[length = 12e3, width = 8e3, height = 5e3, peak = 800, foot = 2e3];
DefineConstant[fine = 600, coarse = 1500];

radius = (foot^2 + peak^2) / (2 * peak);
Box(1) = {-length / 2, -width / 2, 0, length, width, height};
Sphere(2) = {0, 0, peak - radius, radius};
BooleanDifference(3) = {Volume{1}; Delete;}{Volume{2}; Delete;};

// The faces are found by their places, give or take a metre.
x = length / 2;
y = width / 2;
left() = Surface In BoundingBox{-x - 1, -y - 1, -1, -x + 1, y + 1, height + 1};
right() = Surface In BoundingBox{x - 1, -y - 1, -1, x + 1, y + 1, height + 1};
front() = Surface In BoundingBox{-x - 1, -y - 1, -1, x + 1, -y + 1, height + 1};
back() = Surface In BoundingBox{-x - 1, y - 1, -1, x + 1, y + 1, height + 1};
top() = Surface In BoundingBox{-x - 1, -y - 1, height - 1, x + 1, y + 1, height + 1};
bottom() = Surface{:};
bottom() -= {left(), right(), front(), back(), top()};
hill() = bottom();
hill() -= Surface In BoundingBox{-x - 1, -y - 1, -1, x + 1, y + 1, 1};

Periodic Surface{right()} = {left()} Translate{length, 0, 0};
Periodic Surface{back()} = {front()} Translate{0, width, 0};

Physical Volume("air") = {3};
Physical Surface("bottom") = {bottom()};
Physical Surface("top") = {top()};

MeshSize{PointsOf{Volume{3};}} = coarse;
MeshSize{PointsOf{Surface{hill()};}} = fine;
Mesh.ElementOrder = 2;
