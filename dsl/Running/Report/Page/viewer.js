// The controls of the animation, and the cursor that follows it through the plots.

const byId = (id) => document.getElementById(id);

function moveCursors(time) {
    for (const cursor of document.querySelectorAll(".cursor")) {
        const { start, end } = cursor.dataset;
        const share = (time - start) / (end - start);
        cursor.hidden = !(share >= 0 && share < 0.9999);
        cursor.style.left = `${100 * share}%`;
    }
}

class Viewer {
    constructor(scene, pictures, run) {
        Object.assign(this, { scene, pictures, run, canvas: byId("picture"), timer: null, queued: false });
        this.state = {
            array: Math.max(0, scene.arrays.findIndex((array) => array.name === run.array)),
            view: scene.hasFluid ? "slice" : "solid",
            body: "fluid",
            magnify: 1,
            mesh: false,
            paints: (part) => this.state.body === "both" || (this.state.body === "solid") === Boolean(part & SOLID),
        };
        this.bindControls();
        this.bindPointer();
        this.chooseBody();
        this.resetCamera();
        new ResizeObserver(() => requestAnimationFrame(() => this.layOut())).observe(this.canvas.parentElement);
    }

    bindControls() {
        const { scene, state } = this;
        scene.arrays.forEach((array, index) => byId("array").add(new Option(array.name, index)));
        const bind = (id, shown, read, then) => {
            const control = byId(id);
            control.closest("label").hidden = !shown;
            control[control.type === "checkbox" ? "checked" : "value"] = state[id];
            control.onchange = () => {
                state[id] = read(control);
                then();
                this.requestDrawing();
            };
        };
        bind("array", scene.arrays.length > 0, (control) => Number(control.value), () => this.chooseBody());
        bind("body", scene.hasFluid && scene.hasSolid, (control) => control.value, () => this.rescale());
        bind("magnify", true, (control) => Number(control.value), () => this.layOut(true));
        bind("mesh", scene.cellEdges.length > 0, (control) => control.checked, () => {});
        bind("view", scene.dimension === 3, (control) => control.value, () => {
            this.chooseBody();
            this.layOut(true);
        });
        byId("view").querySelector("[value=fluid]").disabled = !scene.hasFluid;
        byId("view").querySelector("[value=solid]").disabled = !scene.hasSolid;
        const slider = byId("time");
        slider.max = this.pictures.length - 1;
        slider.value = slider.max;
        slider.oninput = () => this.requestDrawing();
        byId("player").hidden = this.pictures.length < 2;
        byId("play").onclick = () => this.togglePlaying();
        byId("save").onclick = () => Object.assign(document.createElement("a"), {
            href: this.canvas.toDataURL(),
            download: `${document.title}.png`,
        }).click();
    }

    bindPointer() {
        const { canvas, state } = this;
        canvas.onpointerdown = (event) => canvas.setPointerCapture(event.pointerId);
        canvas.ondblclick = () => this.resetCamera();
        canvas.onpointermove = (event) => {
            if (!canvas.hasPointerCapture(event.pointerId)) return;
            if (this.scene.dimension === 3 && !event.shiftKey) {
                state.camera.turn -= 0.006 * event.movementX;
                state.camera.tilt += 0.006 * event.movementY;
            } else {
                state.camera.pan = combine(1, state.camera.pan, 1, [event.movementX, event.movementY]);
            }
            this.requestDrawing();
        };
        // The wheel goes on scrolling the page until the picture has been clicked.
        canvas.addEventListener("wheel", (event) => {
            if (document.activeElement !== canvas) return;
            event.preventDefault();
            const factor = Math.exp(-0.002 * event.deltaY);
            const middle = [canvas.clientWidth / 2, (canvas.clientHeight + MARGIN.top - MARGIN.bottom) / 2];
            const pointer = combine(1, [event.offsetX, event.offsetY], -1, middle);
            state.camera.pan = combine(factor, state.camera.pan, 1 - factor, pointer);
            state.camera.zoom *= factor;
            this.requestDrawing();
        }, { passive: false });
    }

    resetCamera() {
        const [turn, tilt] = this.scene.dimension === 3 ? [-0.42, 0.36] : [0, 0];
        this.state.camera = { turn, tilt, zoom: 1, pan: [0, 0] };
        this.layOut(true);
    }

    /** Colours the fluid, unless the array says more about the solid. */
    chooseBody() {
        const { scene, state } = this;
        state.body = "fluid";
        this.rescale();
        const ofSolid = scene.arrays[state.array]?.name === "displacement" || !this.scale?.varies;
        if (scene.hasSolid && (state.view === "solid" || (ofSolid && state.view !== "fluid"))) {
            state.body = "solid";
            this.rescale();
        }
        byId("body").value = state.body;
    }

    rescale() {
        const { scene, state } = this;
        const styles = partStyles(scene, state.view);
        const painted = [0, 1, 2, 3].map((part) => ["opaque", "cut"].includes(styles[part]) && state.paints(part));
        const includes = (part) => painted[part];
        this.scale = scene.arrays.length > 0 ? colourScale(this.pictures, state.array, includes) : null;
    }

    layOut(reframe = false) {
        const width = Math.max(200, this.canvas.parentElement.clientWidth);
        if (!reframe && this.canvas.width === DENSITY * width) return;
        if (reframe) this.state.frame = framing(this.scene, this.pictures, this.state);
        const fitted = ((width - 2 * MARGIN.side) * this.state.frame.height) / this.state.frame.width;
        const height = Math.round(Math.max(150, Math.min(480, fitted))) + MARGIN.top + MARGIN.bottom;
        Object.assign(this.canvas, { width: DENSITY * width, height: DENSITY * height });
        this.raster = new Raster(DENSITY * width, DENSITY * (height - MARGIN.bottom + MARGIN.top));
        this.draw();
    }

    togglePlaying() {
        const slider = byId("time");
        const advance = () => {
            slider.value = (slider.valueAsNumber + 1) % this.pictures.length;
            this.requestDrawing();
        };
        this.timer = this.timer ? clearInterval(this.timer) : setInterval(advance, 70);
        byId("play").textContent = this.timer ? "Pause" : "Play";
    }

    requestDrawing() {
        if (!this.queued) requestAnimationFrame(() => this.draw());
        this.queued = true;
    }

    draw() {
        this.queued = false;
        const picture = this.pictures[byId("time").valueAsNumber];
        const array = this.scene.arrays[this.state.array];
        const unit = array?.unit && array.unit !== "1" ? ` (${array.unit})` : "";
        const title = array ? `${array.name}${array.components > 1 ? " magnitude" : ""}${unit}` : "";
        const caption = this.run.timed ? `t = ${shortNumber(picture.time)} s` : "";
        const legend = { scale: this.scale, title, caption, place: this.run.place };
        drawPicture(this.canvas.getContext("2d"), this.raster, picture.scene, picture, this.state, legend);
        this.canvas.setAttribute("aria-label", `${title} ${caption}`.trim());
        moveCursors(this.pictures.length > 1 ? picture.time : NaN);
    }
}

async function start() {
    const run = JSON.parse(byId("data").textContent);
    // A page that someone is working with is not pulled from under them.
    if (run.running) {
        const reload = setTimeout(() => location.reload(), 20000);
        for (const kind of ["pointerdown", "keydown"]) addEventListener(kind, () => clearTimeout(reload));
    }
    if (run.animation.pictures.length === 0) return;
    const { scene, pictures } = await unpackAnimation(run.animation);
    byId("fields").hidden = false;
    return new Viewer(scene, pictures, run);
}

const viewer = start();
