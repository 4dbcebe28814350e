// A Nushell plugin with one command: `double N`. It never ends by itself, as a badly written one would not.
const send = (message) => process.stdout.write(`${JSON.stringify(message)}\n`);
const sig = {
  name: 'double',
  description: 'Gives twice the number, and the process id of the plugin.',
  extra_description: '',
  search_terms: [],
  required_positional: [{ name: 'n', desc: 'A number', shape: 'Int' }],
  optional_positional: [],
  named: [],
  input_output_types: [['Any', 'Any']],
  allow_variants_without_examples: true,
  is_filter: false,
  creates_scope: false,
  allows_unknown_args: false,
  category: 'Default',
};

function answer(call) {
  if (call === 'Metadata') return { Metadata: { version: '1.0.0' } };
  if (call === 'Signature') return { Signature: [{ sig, examples: [] }] };
  const { head: span, positional } = call.Run.call;
  const vals = [2 * positional[0].Int.val, process.pid].map((val) => ({ Int: { val, span } }));
  return { PipelineData: { Value: [{ List: { vals, span } }, null] } };
}

process.stdout.write('\x04json');
setInterval(() => {}, 60_000);
require('node:readline')
  .createInterface({ input: process.stdin })
  .on('line', (line) => {
    const { Hello, Call } = JSON.parse(line);
    if (Hello) send({ Hello: { ...Hello, features: [] } });
    if (Call) send({ CallResponse: [Call[0], answer(Call[1])] });
  });
