const closable = (dialog) => {
  dialog.querySelector(".close").onclick = () => dialog.close()
  dialog.onpointerdown = (event) => {
    const {left, right, top, bottom} = dialog.getBoundingClientRect(), {clientX: x, clientY: y} = event
    if (event.target === dialog && (x < left || x > right || y < top || y > bottom)) dialog.close()
  }
  dialog.onkeydown = (event) => event.stopPropagation() // a notebook has shortcuts of its own
}
const part = (parent, tag, properties) =>
  parent.appendChild(Object.assign(document.createElement(tag), properties))
