// The button `choose` sends the files picked in `upload`. shown: largest (bytes)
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
