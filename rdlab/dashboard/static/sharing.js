// shown: fragment, page (false in a notebook), largest (bytes of upload), title
state.show = () => {
  const {fragment, page} = data.shown
  const base = page ? location.origin + location.pathname : "http://localhost:5006/"
  address.value = fragment ? base + "#" + fragment : ""
  copy.disabled = !fragment
  copy.textContent = "Copy link"
}
copy.onclick = () => {
  address.select()
  // navigator.clipboard is missing on a classroom's plain http.
  copy.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C"
}

const CAPTION_HEIGHT = 32
picture.onclick = () => {
  const plots = [...view.root.views.all_views()].filter(
    (plot) => plot.model.type === "Figure" && plot.el.offsetWidth,
  )
  const boxes = plots.map((plot) => plot.el.getBoundingClientRect())
  const left = Math.min(...boxes.map((box) => box.left))
  const top = Math.min(...boxes.map((box) => box.top)) - CAPTION_HEIGHT
  const readouts = [...view.root.views.all_views()].find(({model}) => model.data?.shown?.entries)
  const caption = [data.shown.title, readouts?.model.data.shown.entries[0][1]].filter(Boolean)
  const canvas = document.createElement("canvas"), scale = devicePixelRatio
  canvas.width = scale * Math.max(...boxes.map((box) => box.right - left))
  canvas.height = scale * Math.max(...boxes.map((box) => box.bottom - top))
  const pen = canvas.getContext("2d")
  pen.fillStyle = "white"
  pen.fillRect(0, 0, canvas.width, canvas.height)
  pen.scale(scale, scale)
  Object.assign(pen, {fillStyle: "#1d2733", font: "bold 16px system-ui, sans-serif"})
  pen.fillText(caption.join(", "), 10, 22)
  plots.forEach((plot, number) => {
    const {x, y, width, height} = boxes[number]
    pen.drawImage(plot.export("png", true).canvas, x - left, y - top, width, height)
  })
  const link = document.createElement("a")
  Object.assign(link, {href: canvas.toDataURL(), download: "rdlab.png"}).click()
}

const base64 = (file) => new Promise((resolve) => {
  const reader = new FileReader()
  reader.onload = () => resolve(reader.result.split(",")[1] ?? "")
  reader.readAsDataURL(file)
})
choose.onclick = () => upload.click()
upload.onchange = async () => {
  const size = [...upload.files].reduce((sum, file) => sum + file.size, 0), files = []
  // Too large a message would only close the connection, so the server is told just the size.
  if (size <= data.shown.largest)
    for (const file of upload.files) files.push([file.name, await base64(file)])
  data.sent = {files, size, at: Date.now()}
  upload.value = ""
}
