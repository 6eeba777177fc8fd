from ._community import Community as Community
