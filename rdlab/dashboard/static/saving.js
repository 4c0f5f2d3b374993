state.save = () => {
  if (data.film?.byteLength) offerFile(new Blob([data.film]), data.shown.filename)
}
