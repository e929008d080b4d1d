"""The compiled kernels against the same forms in UFL, on Basix's elements, assembled by DOLFINx."""

import basix
import basix.ufl
import dolfinx
import numpy as np
import pytest
import ufl
from dolfinx import fem
from mpi4py import MPI

import dolfinx_vi as vi
from dolfinx_vi.discretisation.compatible.equations import Equations
from dolfinx_vi.discretisation.compatible.spaces import Spaces

K = 2
BACKGROUND = vi.Background(np.exp, lambda z: np.exp(-3 * z), g=1.0, cp=1.0)
LAGRANGIAN = vi.Lagrangian(lambda z: np.exp(-2 * z), lambda z: z + z**2 / 4, variable_inertia=True)


def distorted_grid(shape):
    """Curved cells with no parallel sides. Tetrahedra are straight."""
    edges, solid = np.linspace(0, 1, 3), shape in ("tetrahedron", "hexahedron")
    mesh = vi.box(
        x=edges,
        y=edges if solid else None,
        z=edges,
        terrain=None if shape == "tetrahedron" else lambda x, y=0: 0.1 * np.sin(3 * x + 2 * y),
        cells="simplices" if shape in ("triangle", "tetrahedron") else "boxes",
        comm=MPI.COMM_SELF,
    ).mesh
    x = mesh.geometry.x[:, : mesh.geometry.dim]
    x += 0.05 * np.sin(3 * np.roll(x, 1, axis=1) + 2 * x)
    if shape == "tetrahedron":
        # Their quadrature is not symmetric, so DOLFINx must number each one's corners as we do.
        cells = mesh.geometry.dofmaps[0]
        cells = np.take_along_axis(cells, np.argsort(x[cells, 0], axis=1), axis=1)
        domain = ufl.Mesh(basix.ufl.element("Lagrange", shape, 1, shape=(3,)))
        mesh = dolfinx.mesh.create_mesh(MPI.COMM_SELF, cells.astype(np.int64), domain, x.copy())
    return vi.Grid(mesh)


class Twins:
    """The same fields as DOLFINx Functions and as the kernels' arrays."""

    def __init__(self, spaces):
        self.spaces, self.mesh, self.random = spaces, spaces.grid.mesh, np.random.default_rng(1)
        self.points, simplex = spaces.reference.points, spaces.reference.is_simplex
        # On simplices, BDM_k is the part of RT_k that holds all its divergence-free fields.
        self.fluxes = fem.functionspace(self.mesh, ("BDM", K) if simplex else ("RT", K + 1))
        self.scalars = self.discontinuous(K)

    def discontinuous(self, degree, shape=None):
        variant, cell = basix.LagrangeVariant.gl_centroid, self.mesh.basix_cell()
        element = basix.ufl.element("P", cell, degree, variant, shape=shape, discontinuous=True)
        return fem.functionspace(self.mesh, element)

    def at_points(self, expression):
        cells = np.arange(self.spaces.cells, dtype=np.int32)
        values = fem.Expression(expression, self.points).eval(self.mesh, cells)
        return values.reshape(len(cells), len(self.points), -1)

    def flux(self):
        """A random flux that passes through no wall."""
        function, mesh, maps = fem.Function(self.fluxes), self.mesh, self.spaces.maps
        function.x.array[:] = 0.1 * self.random.standard_normal(len(function.x.array))
        facet = mesh.topology.dim - 1
        mesh.topology.create_connectivity(facet, facet + 1)
        walls = dolfinx.mesh.exterior_facet_indices(mesh.topology)
        function.x.array[fem.locate_dofs_topological(self.fluxes, facet, walls)] = 0
        values, ours = (
            self.at_points(function),
            np.empty((self.spaces.flux.columns, len(maps.corners))),
        )
        for cells, points in maps.orientations(self.points):
            jacobians = maps.jacobians(points).transpose(3, 2, 0, 1)[cells]
            pulled = np.linalg.solve(jacobians, values[cells][..., None])[..., 0]
            pulled *= np.abs(np.linalg.det(jacobians))[..., None]
            for axis, basis in enumerate(self.spaces.reference.flux):
                fit, misfit, *_ = np.linalg.lstsq(basis.tabulate(points), pulled[..., axis].T)
                assert misfit.max() < 1e-24  # So the two spaces are one.
                ours[self.spaces.flux.parts[axis], cells] = fit
        return function, ours

    def scalar(self, ours):
        function = fem.Function(self.scalars)
        for cells, points in self.spaces.maps.orientations(
            self.scalars.element.interpolation_points
        ):
            values = self.spaces.reference.scalar.tabulate(points) @ ours[:, cells]
            function.x.array[self.scalars.dofmap.list[cells]] = values.T
        return function

    def projected(self, expression):
        """A vector's projection onto degree k + 1, in each reference cell."""
        space = self.discontinuous(K + 1, expression.ufl_shape)
        roots = np.sqrt(self.spaces.reference.weights)
        table = space.element.basix_element.tabulate(0, self.points)[0, ..., 0]
        function = fem.Function(space)
        nodal = function.x.array.reshape(-1, *expression.ufl_shape)
        nodal[space.dofmap.list] = np.linalg.pinv(roots * table) @ (
            roots * self.at_points(expression)
        )
        return function


@pytest.mark.slow
@pytest.mark.parametrize("shape", ["triangle", "quadrilateral", "tetrahedron", "hexahedron"])
def test_the_kernels_equal_their_forms(shape):
    spaces = Spaces(distorted_grid(shape), K, LAGRANGIAN.weight, cross=False)
    twins, mesh, simplex = Twins(spaces), spaces.grid.mesh, spaces.reference.is_simplex
    (m, our_m), (v, our_v) = twins.flux(), twins.flux()
    ours = 0.05 * twins.random.standard_normal((2, spaces.reference.scalar.size, spaces.cells))
    q, dye = map(twins.scalar, ours)

    def measure(kind, degree):
        rule = (
            "xiao_gimbutas" if simplex and (kind, shape) != ("dS", "triangle") else "gauss_jacobi"
        )
        return ufl.Measure(
            kind, mesh, metadata={"quadrature_degree": degree, "quadrature_rule": rule}
        )

    dx, dS = measure("dx", 2 * K + 2), measure("dS", 2 * K + 3)
    z, n = ufl.SpatialCoordinate(mesh)[mesh.geometry.dim - 1], ufl.FacetNormal(mesh)
    sigma, rest_inertia = ufl.exp(-2 * z), ufl.exp(-z)
    geopotential = fem.Function(fem.functionspace(mesh, ("P", K)))
    geopotential.interpolate(lambda x: LAGRANGIAN.geopotential(x[mesh.geometry.dim - 1]))
    u, u_h, v_h = m / sigma, twins.projected(m / sigma), twins.projected(v / sigma)

    # The scale of the smooth upwinding: σ times the cell's size over its longest axis.
    jacobians = twins.spaces.jacobians
    lengths = np.linalg.norm(jacobians, axis=0).max(axis=0)
    scale = fem.Function(fem.functionspace(mesh, ("DG", 0)))
    scale.x.array[:] = (spaces.measures / lengths).sum(axis=0) / spaces.reference.weights.sum()
    per_area = ufl.avg(scale) / ufl.classes.FacetJacobianDeterminant(mesh)("+")

    switches = fem.Constant(mesh, np.zeros(4))
    force, dissipates, mass, r0 = (switches[k] for k in range(4))
    r = rest_inertia - q
    in_cells = -r * ufl.dot(v, ufl.grad(u_h) * u) + r0 * ufl.dot(u, ufl.grad(u_h) * v)
    form = (
        force * (in_cells + q * ufl.dot(v, ufl.grad(geopotential))) + mass * r * ufl.dot(u, v)
    ) * dx
    for here, across in ("+-", "-+"):
        j, r = u_h(across) - u_h(here), rest_inertia(here) - ufl.avg(q)
        m_n, v_n = ufl.dot(m, n)(here), ufl.dot(v, n)(here)
        s = (1 - (1 - dissipates) * m_n / ufl.sqrt(m_n**2 + per_area**2 * ufl.dot(j, j))) / 2
        sheet = -s * r * (m_n * ufl.dot(v_h(here), j) - v_n * ufl.dot(u_h(here), j))
        sink = dissipates * r * abs(m_n) * ufl.dot(v_h(here), j) / 2
        form += force * (sheet + sink - (r - r0) * v_n * ufl.dot(ufl.avg(u_h), j) / 2) * dS
    form = fem.form(form)

    for sink in (False, True):
        equations = Equations(spaces, LAGRANGIAN, BACKGROUND, dissipates=sink, options={})
        rates = equations.kernels.rates(our_m, ours)
        switches.value[:] = 1, sink, 0, equations.mean_inertia
        assert np.vdot(rates.force, our_v) == pytest.approx(fem.assemble_scalar(form), rel=1e-11)
    switches.value[:] = 0, 0, 1, 0
    momentum = equations.kernels.momentum(our_m, ours[0])
    assert np.vdot(momentum, our_v) == pytest.approx(fem.assemble_scalar(form), rel=1e-11)

    phi, c = ufl.TestFunction(twins.scalars), fem.Function(twins.scalars)
    carry, rise, restore, weigh = (switches[k] for k in range(4))
    m_n = ufl.dot(m, n)("+")
    upwind = ufl.conditional(ufl.gt(m_n, 0), c("+"), c("-"))
    form = carry * (c * ufl.dot(m, ufl.grad(phi))) * dx - carry * ufl.jump(phi) * upwind * m_n * dS
    stiffness = sigma * ufl.exp(-z) / (1 + z / 2)  # σ dq̄/dZ
    sources = (
        rise * ufl.dot(m, ufl.grad(geopotential)) - restore * stiffness * c + weigh * sigma * c
    )
    form = fem.form(form + sources * phi * dx)

    def tested(term, values):
        switches.value[:], c.x.array[:] = np.eye(4)[term], values
        return fem.assemble_vector(form).array.copy()

    size = len(c.x.array)
    if simplex:
        weights = np.array([tested(3, column) for column in np.eye(size)])
    else:
        weights = np.diag(tested(3, 1.0))
    expected = [tested(0, q.x.array), tested(0, dye.x.array)]
    expected.append(tested(2, np.linalg.solve(weights, tested(1, 0.0))))
    found = [*rates.transport, rates.background]
    # The slope of the background is a finite difference, good to ten digits.
    for rate, loads, tolerance in zip(found, expected, [1e-12, 1e-12, 1e-8], strict=True):
        error = weights @ twins.scalar(rate).x.array - loads
        assert np.abs(error).max() < tolerance * np.abs(loads).max()
