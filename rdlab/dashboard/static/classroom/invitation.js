// shown: links (each an address and its picture), watching, note
const KEPT = "rdlab class"
// An embedded page may have no storage. Its link then lasts only until it is reloaded.
const withStorage = (use) => { try { return use(sessionStorage) } catch { return null } }

const announce = (key) => {
  withStorage((storage) => (key ? storage.setItem(KEPT, key) : storage.removeItem(KEPT)))
  data.sent = {key, page: location.origin + location.pathname, at: Date.now()}
}

state.show = () => {
  const {links = [], watching = 0, note: words = ""} = data.shown, wasLive = !live.hidden
  live.hidden = !links.length
  starter.hidden = about.hidden = !live.hidden
  opener.textContent = links.length ? `Class: ${watching}` : "Class"
  opener.classList.toggle("primary", !live.hidden)
  count.textContent = `${watching} watching`
  note.textContent = words
  if (sheet.open && wasLive === live.hidden) (live.hidden ? starter : copy).focus()
  if (!links.length) return
  const hosts = links.map((link) => new URL(link.address).host)
  if (hosts.join() !== [...network.options].map(({text}) => text).join())
    network.replaceChildren(...hosts.map((host) => new Option(host)))
  network.hidden = links.length < 2
  const link = links[network.selectedIndex]
  if (address.href === link.address) return
  picture.src = link.picture
  address.href = address.textContent = link.address
  copy.textContent = "Copy the class's link"
}

opener.onclick = () => sheet.showModal()
opener.classList.toggle("is-embedded", window !== top)
closable(sheet)
network.onchange = state.show
starter.onclick = () => announce(crypto.getRandomValues(new Uint32Array(4)).join("-"))
stopper.onclick = () => announce("")
copy.onclick = () => {
  // navigator.clipboard is missing on a classroom's plain http.
  const give = (event) => {
    event.clipboardData.setData("text/plain", address.href)
    event.preventDefault()
  }
  getSelection().selectAllChildren(address)
  addEventListener("copy", give, {once: true})
  copy.textContent = document.execCommand("copy") ? "Copied" : "Press Ctrl-C"
}

// A duplicate of the tab has the key too, but must not take the class away.
const key = withStorage((storage) => storage.getItem(KEPT))
if (key) setTimeout(() => announce(performance.getEntriesByType("navigation")[0]?.type === "reload" ? key : ""))
