// Requests to the server. A refusal becomes an Error that carries the server's own words.

export const UNREACHABLE = "The server is not answering. Start `patchbridge serve` again; this page then reconnects.";

export async function request(path, body, method = body === undefined ? "GET" : "POST") {
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  let response;
  try {
    const keepalive = method === "PATCH"; // a last edit arrives even though its tab has closed
    response = await fetch(`/api/${path}`, { method, headers, keepalive, body: isFile ? body : JSON.stringify(body) });
  } catch {
    throw new Error(isFile ? `${body.name}: could not be sent. Check that it is a file, and that the server runs.` : UNREACHABLE);
  }
  if (response.ok) return response;
  const refusal = await response.json().catch(() => ({}));
  throw new Error(refusal.error ?? `The server answered ${response.status}. Reload the page.`);
}

export const json = async (path, body, method) => (await request(path, body, method)).json();
export const socketAddress = (path) => `ws://${location.host}/api/${path}`;

/** Saves the answer as a file. Gives what the server found amiss with it, if anything. */
export async function download(path, body) {
  const response = await request(path, body);
  const link = document.createElement("a");
  link.download = decodeURIComponent(response.headers.get("Content-Disposition").split("''")[1]);
  link.href = URL.createObjectURL(await response.blob());
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return decodeURIComponent(response.headers.get("Patchbridge-Warning") ?? "");
}
