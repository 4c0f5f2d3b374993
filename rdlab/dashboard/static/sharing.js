// shown: head and keys (the link before and after its `files`), page (false in a notebook), largest (bytes of upload)
state.show = () => {
  const {head, keys, page} = data.shown
  const fragment = head && [head + (data.files.text ?? ""), keys].filter(Boolean).join("&")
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
