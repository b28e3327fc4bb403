"""Stands in for a finite-element program: reads an input file, and prints the deflection of a tapered steel bracket.

Plane stress with quadratic triangles, by scikit-fem. Units are N and mm.
"""

import sys
import tomllib

import numpy as np
import skfem
from skfem.models.elasticity import linear_elasticity

with open(sys.argv[1], "rb") as file:
    given = tomllib.load(file)
length, root, tip, modulus, poisson = (given[key] for key in ("length", "root", "tip", "modulus", "poisson"))

square = skfem.MeshTri.init_tensor(np.linspace(0, 1, 25), np.linspace(-0.5, 0.5, 7))
s, t = square.p
mesh = skfem.MeshTri(np.array([s * length, t * (root + (tip - root) * s)]), square.t)
element = skfem.ElementVector(skfem.ElementTriP2())
basis = skfem.Basis(mesh, element)
end = skfem.FacetBasis(mesh, element, facets=mesh.facets_satisfying(lambda x: np.isclose(x[0], length)))

elasticity = linear_elasticity(modulus * poisson / (1 - poisson**2), modulus / (2 * (1 + poisson)))
stiffness = given["thickness"] * elasticity.assemble(basis)
unit_load = skfem.LinearForm(lambda v, _: v[1] / tip).assemble(end)
clamped = basis.get_dofs(lambda x: np.isclose(x[0], 0))
displacement = skfem.solve(*skfem.condense(stiffness, given["load"] * unit_load, D=clamped))

print(f"{stiffness.shape[0]} unknowns")
print(f"deflection = {unit_load @ displacement:.6f} mm")
