/// The eigenvalues and eigenvectors of a symmetric 3×3 matrix by Jacobi's cyclic method, as straight-line arithmetic
/// on numbers or on expressions. Unlike the roots of the cubic, they are accurate to rounding where they coincide.
module internal FsiDsl.Jacobi

open FsiDsl.Kernels

/// The method converges quadratically, and has reached rounding after this many sweeps.
[<Literal>]
let private Sweeps = 4

/// The row and the column of the six entries by which a symmetric matrix is given.
let entries: (int * int)[] = [| 0, 0; 1, 1; 2, 2; 0, 1; 0, 2; 1, 2 |]

/// The pairs of different eigenvalues, and the entries that a sweep takes out.
let pairs: (int * int) list = [ 0, 1; 0, 2; 1, 2 ]

/// Twelve numbers: the eigenvalues from the largest to the least, then the unit eigenvector of each. On expressions,
/// zeros fold away, so that a plane tensor takes a single rotation.
let decompose (number: float -> 'a) (apply: Operation -> 'a[] -> 'a) (given: 'a[]) : 'a[] =
    let plus a b = apply Operation.Add [| a; b |]
    let times a b = apply Operation.Multiply [| a; b |]
    let minus a b = plus a (times (number -1.0) b)
    let over a b = apply Operation.Divide [| a; b |]
    let length a b = apply Operation.Sqrt [| plus (times a a) (times b b) |]
    let ifNegative test yes no = apply Operation.IfNegative [| test; yes; no |]

    // The entry that couples i and j is kept under the third index.
    let values, couplings = given[..2], Array.rev given[3..]
    let vectors = Array.init 3 (fun i -> Array.init 3 (fun k -> number (if i = k then 1.0 else 0.0)))

    for _ in 1..Sweeps do
        for p, q in pairs do
            let coupling, half = couplings[3 - p - q], times (number 0.5) (minus values[q] values[p])
            let size = plus (plus (apply Operation.Abs [| half |]) (length half coupling)) (number 1e-150)
            let tangent = over (times coupling (ifNegative half (number -1.0) (number 1.0))) size
            let cosine = over (number 1.0) (length (number 1.0) tangent)
            let sine = times tangent cosine
            let turned a b = minus (times cosine a) (times sine b), plus (times sine a) (times cosine b)
            let withP, withQ = turned couplings[q] couplings[p]
            let first, second = Array.unzip (Array.map2 turned vectors[p] vectors[q])
            values[p] <- minus values[p] (times tangent coupling)
            values[q] <- plus values[q] (times tangent coupling)
            couplings[3 - p - q] <- number 0.0
            couplings[q] <- withP
            couplings[p] <- withQ
            vectors[p] <- first
            vectors[q] <- second

    let rows = Array.map2 (fun value vector -> Array.append [| value |] vector) values vectors

    for p, q in pairs do
        let gap, first, second = minus (rows[p][0]) (rows[q][0]), rows[p], rows[q]
        rows[p] <- Array.map2 (ifNegative gap) second first
        rows[q] <- Array.map2 (ifNegative gap) first second

    Array.append (Array.map Array.head rows) (Array.collect Array.tail rows)
