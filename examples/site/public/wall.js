// The server sends each message as HTML that it has already escaped.
const wall = document.getElementById('wall');
new EventSource('/events').onmessage = (event) => wall.insertAdjacentHTML('afterbegin', event.data);
