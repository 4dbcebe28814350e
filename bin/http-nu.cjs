#!/usr/bin/env node
require('./check-node.cjs')('http-nu');
import('../dist/http-nu.js');
