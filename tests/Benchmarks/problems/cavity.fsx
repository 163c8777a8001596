// A driven cavity with a thin floor, after Wall and Mok. The floor is 500 times as long as it is thick.
open FsiDsl

let lid = 1.0<m / s> * (1.0 - cos (2.0 * System.Math.PI * now / 5.0<s>))
case "cavity" [
    mesh (Mesh.read "cavity.msh" |> Mesh.refine 2)
    fluid "fluid" (Fluid.newtonian (density = 1.0<kg / m^3>, viscosity = 0.01<Pa s>))
    solid "solid" (Solid.stVenantKirchhoff (density = 500.0<kg / m^3>, young = 250.0<Pa>, poisson = 0.0))
    on "lid" (velocity (vector (lid, 0.0<m / s>)))
    on "inlet" (velocity (vector (lid * (position.Y - 0.875<m>) / 0.125<m>, 0.0<m / s>)))
    on "outlet" tractionFree
    on "walls" noSlip
    on "clamp" clamped
    on "under" tractionFree
    time 0.1<s> 40.0<s>
    record "mid" (displacementAt (0.5<m>, 0.0<m>))
    record "mass" massBalance
    record "energy" energyBalance
    record "lidpower" (powerThrough "lid")
]
|> run
