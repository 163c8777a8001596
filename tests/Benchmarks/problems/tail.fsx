// Wall's flag behind a square, in air, on triangles that have no coarser mesh.
open FsiDsl

case "tail" [
    mesh (Mesh.read ("tail.msh", unit = cm))
    fluid "fluid" (Fluid.newtonian (density = 1.18<kg / m^3>, viscosity = 1.82e-5<Pa s>))
    solid "solid" (Solid.stVenantKirchhoff (density = 100.0<kg / m^3>, young = 2.5e5<Pa>, poisson = 0.35))
    on "inlet" (velocity (vector (0.513<m / s> * ramp 0.05<s>, 0.0<m / s>)))
    on "outlet" tractionFree
    on "sides" symmetry
    on "square" noSlip
    on "clamp" clamped
    time 0.004<s> 4.0<s>
    record "tip" (displacementAt (0.095<m>, 0.06<m>))
    record "force" (fluidForceOn [ "solid" ])
    record "mass" massBalance
    record "energy" energyBalance
]
|> run
