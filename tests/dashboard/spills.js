// `spills()` lists what is cut off, runs together or lies off the screen. It must be in the page
// before the dashboard, as it also follows the text that is painted on canvases.
(() => {
  const pens = CanvasRenderingContext2D.prototype, {fillText, fillRect} = pens
  pens.fillRect = function (x, y, ...sides) {
    if (x === 0 && y === 0) this.canvas.written = []
    fillRect.call(this, x, y, ...sides)
  }
  pens.fillText = function (text, x, y, ...rest) {
    const size = this.measureText(text), matrix = this.getTransform()
    const corners = [
      [x - size.actualBoundingBoxLeft, y - size.actualBoundingBoxAscent],
      [x + size.actualBoundingBoxRight, y + size.actualBoundingBoxDescent],
    ].map(([x, y]) => matrix.transformPoint({x, y}))
    const [[left, right], [top, bottom]] = ["x", "y"].map((axis) => corners.map((c) => c[axis]).sort((a, b) => a - b))
    if (text) this.canvas.written?.push({text, left, right, top, bottom})
    fillText.call(this, text, x, y, ...rest)
  }

  const everything = (root) => [...root.querySelectorAll("*")].flatMap((element) =>
    [element, ...(element.shadowRoot ? everything(element.shadowRoot) : [])])
  const parentOf = (element) => element.parentElement ?? element.getRootNode().host
  const overlap = (a, b) => a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom
  const textWidth = (text, element) =>
    Object.assign(document.createElement("canvas").getContext("2d"), {font: getComputedStyle(element).font})
      .measureText(text).width

  function* faultsOfCanvas({written = [], width, height}) {
    for (const [number, box] of written.entries()) {
      if (box.left < -1 || box.top < -1 || box.right > width + 1 || box.bottom > height + 1)
        yield `"${box.text}" is off its canvas`
      for (const other of written.slice(number + 1))
        if (overlap(box, other)) yield `"${box.text}" runs into "${other.text}"`
    }
  }

  // What can be scrolled to is not cut off.
  function* faultsOfPlace(element, box) {
    let [across, down] = [true, true]
    for (let outer = parentOf(element); outer && (across || down); outer = parentOf(outer)) {
      const style = getComputedStyle(outer), isScreen = outer === document.documentElement
      const room = isScreen ? {left: 0, top: 0, right: outer.clientWidth, bottom: outer.clientHeight} : outer.getBoundingClientRect()
      if (/auto|scroll/.test(style.overflowY) && outer !== document.body) down = false
      if (style.overflowX === "auto" && outer.tabIndex === 0) across = false
      if (!(isScreen || style.overflow !== "visible" || style.contain === "strict")) continue
      if (across && (box.left < room.left - 1 || box.right > room.right + 1)) return yield "is cut off at the side"
      if (down && (box.top < room.top - 1 || box.bottom > room.bottom + 1)) return yield "is cut off above or below"
      if (outer.matches("dialog")) outer = document.body
    }
  }

  function* faultsOf(element) {
    const texts = [...element.childNodes].filter((node) => node.nodeType === 3 && node.data.trim())
    const isControl = element.matches("button, select, input, textarea, canvas")
    if (!(texts.length || isControl) || !element.checkVisibility({visibilityProperty: true})) return
    if (element.offsetWidth <= 1 || element.matches(".card small")) return // unseen or shortened on purpose
    const range = document.createRange()
    range.selectNodeContents(element)
    yield* faultsOfPlace(element, (isControl ? element : range).getBoundingClientRect())
    if (texts.length && parseFloat(getComputedStyle(element).fontSize) < 10 && !element.closest("math"))
      yield "is too small to read"
    if (element.matches("button") && element.scrollWidth > element.clientWidth + 1) yield "is too narrow"
    if (element.matches("select") && textWidth(element.selectedOptions[0]?.text, element) > element.clientWidth - 16)
      yield "is too narrow"
    if (element.matches("canvas")) yield* faultsOfCanvas(element)
  }

  window.spills = () => everything(document).flatMap((element) => [...faultsOf(element)].map((fault) =>
    `${element.localName} ${(element.ariaLabel ?? element.textContent).slice(0, 40)}: ${fault}`))
})()
