import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { curl, type RunOptions } from './process.ts';
import { tempFolder } from './temp.ts';

/** Runs curl, and splits its answer into status, headers and body. */
export async function fetchWithCurl(args: string[], options?: RunOptions) {
  const { code, stdout, stderr, bytes } = await curl(
    ['-H', 'Expect:', '-w', '%{stderr}\n%{http_code} %{header_json}', ...args],
    options,
  );
  const [, status, json = '{}'] = /\n(\d{3}) (\{[\s\S]*)$/.exec(stderr) ?? [];
  const headers: Record<string, string> = {};
  for (const [name, values] of Object.entries<string[]>(JSON.parse(json))) headers[name] = values.join('\n');
  return { code, status: Number(status), headers, body: stdout, bytes };
}

/** A bare connection to a socket path or an http:// URL, for what a proper client would never send. */
export async function rawConnection(where: string, text = '') {
  const socket = where.startsWith('http') ? connect(Number(new URL(where).port), '127.0.0.1') : connect(where);
  let received = '';
  socket.on('data', (chunk) => (received += chunk)).on('error', () => {});
  const closed = new Promise<string>((resolve) => socket.on('close', () => resolve(received)));
  await once(socket, 'connect');
  socket.write(text);
  return { socket, closed, received: () => received };
}

/** A self-signed certificate and its key, in one file. */
export function selfSignedPem() {
  const folder = tempFolder();
  const key = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:prime256v1', '-nodes', '-keyout', 'key.pem'];
  execFileSync(
    'openssl',
    ['req', '-x509', ...key, '-out', 'cert.pem', '-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'],
    {
      cwd: folder,
      stdio: 'ignore',
    },
  );
  const path = join(folder, 'both.pem');
  writeFileSync(path, ['key.pem', 'cert.pem'].map((name) => readFileSync(join(folder, name))).join(''));
  return path;
}

export const isLinux = process.platform === 'linux';
/** Linux only. */
export const openDescriptors = (pid: number | undefined) => readdirSync(`/proc/${pid}/fd`).length;
