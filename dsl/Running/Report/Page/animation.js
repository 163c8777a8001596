// Unpacks what Animation.cs packed.

const SOLID = 1; // Bits of a vertex's part.
const BOUNDARY = 2;

async function inflate(base64) {
    const bytes = Uint8Array.from(atob(base64), (character) => character.charCodeAt(0));
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
    return new Response(stream).arrayBuffer();
}

async function unpackScene(scene) {
    const buffer = await inflate(scene.data);
    const count = scene.vertices;
    const ends = [3 * scene.triangles, 3 * scene.triangles + 2 * scene.outline];
    const indices = new Int32Array(buffer, 12 * count, ends[1] + 2 * scene.cellEdges);
    for (let i = 1; i < indices.length; i++) indices[i] += indices[i - 1];
    const parts = new Uint8Array(buffer, 12 * count + 4 * indices.length, count).map((part) => part & 3);
    const position = [0, 1, 2].map((axis) => new Float32Array(buffer, 4 * count * axis, count));
    const height = position[0].map((_, v) => dot(scene.normal, position.map((axis) => axis[v])) - scene.offset);
    return {
        ...scene,
        position,
        height,
        parts,
        hasFluid: parts.some((part) => !(part & SOLID)),
        hasSolid: parts.some((part) => part & SOLID),
        triangles: indices.subarray(0, ends[0]),
        outline: indices.subarray(ends[0], ends[1]),
        cellEdges: indices.subarray(ends[1]),
    };
}

async function unpackPicture(scene, picture) {
    const buffer = await inflate(picture.data);
    const count = scene.vertices;
    const ranges = new Float64Array(buffer, 0, 4 * (3 + scene.arrays.length));
    const codes = new Uint8Array(buffer, ranges.byteLength);
    const channels = Array.from({ length: ranges.length / 4 }, (_, c) => {
        const values = new Float32Array(count);
        for (let v = 0, level = 0; v < count; v++) {
            const folded = codes[2 * c * count + v] | (codes[(2 * c + 1) * count + v] << 8);
            level += (folded >> 1) ^ -(folded & 1);
            const at = 4 * c + 2 * (scene.parts[v] & SOLID);
            const value = ranges[at] + ((ranges[at + 1] - ranges[at]) * (level - 1)) / (scene.levels - 1);
            values[v] = level > 0 ? value : c < 3 ? 0 : NaN;
        }
        return values;
    });
    return { scene, time: picture.time, displacement: channels.slice(0, 3), arrays: channels.slice(3) };
}

/** The pictures, each with its scene. Those on earlier meshes get the centre and the unit of length of the last. */
async function unpackAnimation(animation) {
    const [scene, ...earlier] = await Promise.all([animation.scene, ...(animation.earlier ?? [])].map(unpackScene));
    const pictures = await Promise.all(animation.pictures.map((own) => unpackPicture(earlier[own.scene] ?? scene, own)));
    for (const picture of pictures) {
        picture.displacement = picture.displacement.map((axis) => axis.map((x) => (x * picture.scene.size) / scene.size));
    }
    for (const own of earlier) {
        own.position = own.position.map((axis, i) => axis.map((x) => (own.centre[i] + own.size * x - scene.centre[i]) / scene.size));
        Object.assign(own, { centre: scene.centre, size: scene.size });
    }
    return { scene, pictures };
}

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const combine = (s, a, t, b) => a.map((value, i) => s * value + t * b[i]);
