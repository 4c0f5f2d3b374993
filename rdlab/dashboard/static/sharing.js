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
