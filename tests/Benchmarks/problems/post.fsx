// A soft post in a duct, on curved tetrahedra that have no coarser mesh.
open FsiDsl

case "post" [
    mesh (Mesh.read ("post.msh", unit = mm))
    fluid "fluid" (Fluid.newtonian (density = 1000.0<kg / m^3>, viscosity = 1e-3<Pa s>))
    solid "post" (Solid.neoHooke (density = 1100.0<kg / m^3>, shear = 2e3<Pa>))
    on "inlet" (parabolic (0.05<m / s> * ramp 0.1<s>))
    on "outlet" doNothing
    on "walls" noSlip
    on "clamp" clamped
    time 0.01<s> 0.4<s>
    record "tip" (displacementAt (15.0 * mm, 0.0<m>, 12.0 * mm))
    record "force" (fluidForceOn [ "post" ])
    record "vol" (volumeOf "post")
    record "mass" massBalance
    record "energy" energyBalance
    record "Pin" (powerThrough "inlet")
    output "mises" vonMisesStress
    output "wss" wallShearStress
]
|> run
