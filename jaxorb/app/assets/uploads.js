// Refuse files that are too large before the browser reads them. Dash's own limit would drop them without a word.
for (const kind of ["drop", "change"]) {
  document.addEventListener(kind, refuseLargeFiles, true);
}

function refuseLargeFiles(event) {
  const place = event.target.closest?.("[data-most-bytes]");
  const files = [...(event.dataTransfer?.files ?? event.target.files ?? [])];
  const most = Number(place?.dataset.mostBytes);
  if (files.reduce((sum, file) => sum + file.size, 0) > most) {
    event.preventDefault();
    event.stopImmediatePropagation();
    const error = `The page takes up to ${most / 1e6} MB. Give larger files to the commands.`;
    dash_clientside.set_props(place.dataset.field, { data: { error } });
    dash_clientside.set_props(`${place.dataset.field}-note`, { children: "" });
  }
}
